"""The one step that gives each column of the long table its role."""
