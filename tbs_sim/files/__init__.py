"""Reading and writing. Every table comes in through `grid`, and every file goes out through `writing`."""
