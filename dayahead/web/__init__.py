"""The desk, the participants' pages and EPİAŞ's bid service. It holds no market logic."""
