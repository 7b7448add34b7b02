#!/bin/sh
# Make a private authority and one certificate for a Dask cluster: make-certificates.sh FOLDER
# Whoever holds key.pem can run code on the cluster. The authority's own key is thrown away.
set -eu
umask 077
mkdir -p "${1:?name a folder for the certificates}"
cd "$1"
if [ -e cert.pem ]; then
    echo "Keeping the certificates in $1"
    exit 0
fi
trap 'rm -f ca-key.pem request.pem extensions.txt ca.srl' EXIT
new_key="-newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes"
printf '%s\n' "extendedKeyUsage=serverAuth,clientAuth" "authorityKeyIdentifier=keyid" > extensions.txt
# shellcheck disable=SC2086
{
    openssl req -x509 $new_key -days 1825 -subj "/CN=riskagg authority" -addext "keyUsage=critical,keyCertSign" \
        -keyout ca-key.pem -out ca.pem
    openssl req $new_key -subj "/CN=riskagg" -keyout key.pem -out request.pem
}
openssl x509 -req -in request.pem -days 1825 -CA ca.pem -CAkey ca-key.pem -CAcreateserial -extfile extensions.txt \
    -out cert.pem
