"""The public faces. Import them from `myospec` itself: the modules here may move."""
