"""Find which pairs of nodes are coupled, and roughly when.

Every pair is tested in intervals of all lengths, at one familywise error rate. A test
asks whether a product of the two nodes' series has the mean 0 over independent *units*,
which are trials, blocks of time or subjects. Lagged products show a *lead* of one node
over the other, which can become an edge. Products at lag zero show a link.
"""
