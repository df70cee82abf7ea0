"""CSV and workbooks."""
