"""What every operation stands on: the service, access, admission, idempotency, paging and jobs."""
