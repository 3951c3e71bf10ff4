"""The web server: the desk, the participants' and the public pages, and EPİAŞ's bid service.

It holds no market logic. Itself it writes only a new store's identity. All else is written through
`operations`: logins, submissions, objections, the operator's steps, jobs, alerts and notices.
"""
