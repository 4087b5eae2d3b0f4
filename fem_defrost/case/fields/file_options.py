from fem_defrost.case.fields.samples import read_options

__all__ = ["read_options"]
