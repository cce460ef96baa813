"""The shipped formulations, as `.hull` text."""
