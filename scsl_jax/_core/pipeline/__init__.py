"""The state of a pair, and the stages that it goes through."""
