#!/bin/sh
# Make a private authority and one certificate that scheduler, workers and clients all show each other.
# Whoever has key.pem can run code on the cluster.
set -eu
folder=${1:-certificates}
umask 077
mkdir -p "$folder"
cd "$folder"
echo "*.pem" >> .gitignore
new_key="-newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes"
openssl req -x509 $new_key -days 365 -subj "/CN=gravdist authority" -keyout ca-key.pem -out ca.pem \
    -addext "keyUsage=critical,keyCertSign"
openssl req -x509 $new_key -days 365 -subj "/CN=gravdist" -keyout key.pem -out cert.pem \
    -CA ca.pem -CAkey ca-key.pem -addext "basicConstraints=CA:FALSE"
rm ca-key.pem
