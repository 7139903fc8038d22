"""Many sites and turbine cases in one run, from the spreadsheets of Polagye 2011 or from TOML."""
