"""From a laboratory's files to Epochs, with an account of what was used.

``subjects`` groups the paths into fits, and ``load`` reads each as its ``Request``
asks. The other modules serve those two.
"""
