"""Commands that chain several workflows, and write what they find to a folder."""
