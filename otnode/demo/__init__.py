"""The street of houses that `otnode demo` plays."""
