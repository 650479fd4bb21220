"""The command `klinfer`."""
