#!/usr/bin/env bash
# Fails if C files call one another in a circle, or if one engine calls another.
# Usage: circles.sh SOURCE...
set -euo pipefail
export LC_ALL=C
folder=$(mktemp -d)
trap 'rm -r "$folder"' EXIT
for source; do
    "${CC:-cc}" -std=c11 -Icsrc -c "$source" -o "$folder/object.o"
    nm -g -P "$folder/object.o" | awk -v file="$source" -v folder="$folder" \
        '{ print $1, file >> (folder ($2 == "U" ? "/used" : "/defined")) }'
done
join -o 1.2,2.2 <(sort "$folder/used") <(sort "$folder/defined") | sort -u >"$folder/calls"
tsort "$folder/calls" >/dev/null
awk -F '[/ ]' '{ split($0, files, " "); split(files[2], called, "/") }
    called[2] != $2 && called[2] != "base" { print files[1] " calls " files[2]; failed = 1 }
    END { exit failed }' "$folder/calls"
