"""Predictions. Routes and `protocols` adapt requests; `service` and `files` answer them.

Both go through `core`, and `admission` decides whether and where a request's work may run.
"""
