"""Spreadsheets: xlsx, xls and ods. Time and memory follow the cells that are filled."""
