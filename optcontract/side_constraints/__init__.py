"""The whole model, for users to extend, solve or export."""
