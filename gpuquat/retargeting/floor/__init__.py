"""Internal: resting the whole body on the floor, as in lying, crawling and sitting."""
