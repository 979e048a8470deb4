"""The functions and classes that ``spark_impute`` exports."""
