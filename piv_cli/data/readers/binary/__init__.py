"""The files of Excel, SPSS, Stata, SAS and LISREL."""
