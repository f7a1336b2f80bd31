#!/usr/bin/env bash
# Runs dieharder on one order of the random words: scripts/dieharder.sh lanes
# Every test but 14, which its authors mark as unsound; those with a tuple size or a lag, at a few.
set -eu
words="$(dirname "$0")/random_words.py"
for test in {0..13} 15 16 17 100 101 102 '200 -n '{1,2,4,8} '201 -n '{2,3,4,5} '202 -n '{2,3,4,5} \
  '203 -n '{0,1,3,15} {204..209}; do
  # shellcheck disable=SC2086
  "${PYTHON:-python}" "$words" "$1" | dieharder -g 200 -Y 1 -k 2 -d $test | grep -E 'PASSED|WEAK|FAILED'
done
