"""A plan that brings its journal entry along, so that the state loop need not write it."""

from typing import Any

from batchpilot.execution.messages import PlanArrived

_AS_JOURNALLED: dict[str, Any] = {"by_alias": True}


class _Written(PlanArrived):
    _text: str

    def model_dump_json(self, **options: Any) -> str:
        return self._text if options == _AS_JOURNALLED else super().model_dump_json(**options)


def written(answer: PlanArrived) -> PlanArrived:
    (found := _Written(**dict(answer)))._text = answer.model_dump_json(**_AS_JOURNALLED)
    return found
