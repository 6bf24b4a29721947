"""What a task is, the queue, and running one part of a job."""
