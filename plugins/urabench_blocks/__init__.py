"""Parts that schemes share. Import each from its module: nothing is gathered here.

A name is public if its module lists it in `__all__`.
"""
