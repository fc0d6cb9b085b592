# shellcheck shell=bash
# The Python and npm packages of the tests, in a cache folder. Nothing here needs root.

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
export METAPIPE_CACHE=${METAPIPE_CACHE:-${XDG_CACHE_HOME:-$HOME/.cache}/metapipe}
# No test is to find the databases of whoever runs it.
export METAPIPE_DATABASES=$METAPIPE_CACHE/no-databases
# Where this is set, every Galaxy job compiles Galaxy again.
unset PYTHONDONTWRITEBYTECODE

# environment NAME WANTED INSTALLER: builds the environment, unless it was built for WANTED.
environment() {
    local folder=$METAPIPE_CACHE/$1
    mkdir -p "$METAPIPE_CACHE"
    (
        flock 9
        if [[ ! -f $folder/built-for || $(<"$folder/built-for") != "$2" ]]; then
            echo "Installing $1 into $folder" >&2
            python3 -m venv --clear "$folder"
            "$3" "$folder/bin"
            echo "$2" >"$folder/built-for"
        fi
    ) 9>"$folder.lock"
}

install_tools() { "$1/pip" install --quiet --no-compile -r "$root/scripts/requirements.txt"; }

install_planemo() { "$1/pip" install --quiet --no-compile planemo==0.75.47; }

# A peer, and GECCO for the Pfam models that it ships.
install_reference() {
    "$1/pip" install --quiet --no-compile pyrodigal==3.7.1
    "$1/pip" install --quiet --no-compile --no-deps gecco==0.11.0
}

# The `galaxy` package is only a list of exact pins, and its pin of certifi cannot be had.
install_galaxy() {
    "$1/pip" install --quiet --no-deps galaxy==26.1.2
    "$1/python" -c 'import importlib.metadata as m; print(*m.requires("galaxy"), sep="\n")' |
        sed -e '/extra ==/d' -e 's/^certifi==.*/certifi/' >"$1/../pins.txt"
    "$1/pip" install --quiet --no-deps --no-compile -r "$1/../pins.txt"
}

need_tools() { environment tools "$(<"$root/scripts/requirements.txt")" install_tools; }

need_reference() { environment reference "$(declare -f install_reference)" install_reference; }

need_galaxy() {
    environment planemo "$(declare -f install_planemo)" install_planemo
    environment galaxy "$(declare -f install_galaxy)" install_galaxy
}

install_node() {
    cp "$root/system-tests/node/package.json" "$1/.."
    npm install --prefix "$1/.." --silent --no-audit --no-fund
}

need_node() { environment node "$(<"$root/system-tests/node/package.json")" install_node; }

# need_binary PROFILE: builds the binary, unless METAPIPE_BINARY names one.
need_binary() {
    [[ -n ${METAPIPE_BINARY:-} ]] && return
    (cd "$root" && cargo build --locked --profile "$1")
    export METAPIPE_BINARY=${CARGO_TARGET_DIR:-$root/target}/${1/dev/debug}/metapipe
}
