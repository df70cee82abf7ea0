"""The processes that plan and forecast, so that the state loop never waits for either."""
