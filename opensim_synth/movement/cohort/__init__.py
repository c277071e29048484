"""From the results of many recordings to tables and a page of people, visits and groups."""
