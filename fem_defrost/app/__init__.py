"""The app: a page on this machine, on which a design is changed by hand and the verdict follows."""
