"""Pure functions over traced arrays. No names, files, frames or terminal."""
