"""`fraudstream dev`: the whole product on loopback, with embedded servers and demo traffic."""
