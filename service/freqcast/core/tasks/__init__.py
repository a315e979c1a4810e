"""One file for each verb, with its request and its reply."""
