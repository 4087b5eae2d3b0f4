from fem_defrost.io.formats import files_behind

__all__ = ["files_behind"]
