"""The Python API. Users import it as `sievecast`."""
