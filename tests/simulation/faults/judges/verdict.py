"""How a judge fails a run."""


class Verdict(AssertionError):
    def __init__(self, kind, detail):
        super().__init__(f"{kind}: {detail}")
        self.kind, self.detail = kind, detail


class Senseless(Verdict):
    """Safe, but wasteful. A longer search might have done better."""


def require(holds, kind, detail, verdict=Verdict):
    if not holds:
        raise verdict(kind, detail)
