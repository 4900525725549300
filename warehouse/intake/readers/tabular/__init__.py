"""The one layer under all table layouts: CSV, workbooks and Parquet in, checked values out."""
