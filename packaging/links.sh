#!/bin/sh
# Prints where the links of a Markdown file lead, once each, but for those to the web or within the page.
grep -oP '\]\(\K(?![a-z]+:|#)[^) ]+(?=\))' "$1" | sort -u
