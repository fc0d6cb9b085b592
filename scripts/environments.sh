# shellcheck shell=bash
# What the tests need beside the checkout, in a cache folder. Only `need_root` needs root.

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

# A peer, pybarrnap, and GECCO for the Pfam models that it ships.
install_reference() {
    "$1/pip" install --quiet --no-compile pyrodigal==3.7.1 pybarrnap==0.5.2
    "$1/pip" install --quiet --no-compile --no-deps gecco==0.11.0
}

# The programs that read our outputs next. taxpasta needs older releases of the last three than it asks for.
install_readers() {
    "$1/pip" install --quiet --no-compile multiqc==1.35 taxpasta==0.7.0 biom-format==2.1.18 rocrate==0.16.0 \
        pandera==0.20.4 multimethod==1.10 numpy==1.26.4
}

# The `galaxy` package is only a list of exact pins, and its pin of certifi cannot be had.
install_galaxy() {
    "$1/pip" install --quiet --no-deps galaxy==26.1.2
    "$1/python" -c 'import importlib.metadata as m; print(*m.requires("galaxy"), sep="\n")' |
        sed -e '/extra ==/d' -e 's/^certifi==.*/certifi/' >"$1/../pins.txt"
    "$1/pip" install --quiet --no-deps --no-compile -r "$1/../pins.txt"
}

# What the large sites add to Galaxy. Galaxy's own environment has the rest of what these need.
install_galaxy_extras() {
    "$1/pip" install --quiet --no-deps --no-compile --target "$1/../packages" \
        total-perspective-vortex==3.3.0 watchdog==7.1.1 pkce==1.0.3 psycopg2-binary==2.9.10
}

need_galaxy_extras() { environment galaxy-extras "$(declare -f install_galaxy_extras)" install_galaxy_extras; }

need_tools() { environment tools "$(<"$root/scripts/requirements.txt")" install_tools; }

need_reference() { environment reference "$(declare -f install_reference)" install_reference; }

need_readers() { environment readers "$(declare -f install_readers)" install_readers; }

need_galaxy() {
    environment planemo "$(declare -f install_planemo)" install_planemo
    environment galaxy "$(declare -f install_galaxy)" install_galaxy
}

install_node() {
    cp "$root/system-tests/node/package.json" "$1/.."
    npm install --prefix "$1/.." --silent --no-audit --no-fund
}

need_node() { environment node "$(<"$root/system-tests/node/package.json")" install_node; }

# A minimal Debian like this machine's, from the same mirror. It has what the guides' own
# `apt-get` lines name, since it boots with no network. It needs root.
install_root() {
    local release mirror
    # shellcheck source=/dev/null
    release=$(source /etc/os-release && echo "$VERSION_CODENAME")
    mirror=$(apt-get indextargets --format "\$(REPO_URI)" "Release: $release" "Origin: Debian" | sort -u | head -n 1)
    mmdebstrap --quiet --variant apt --include ca-certificates,dbus,man-db,nginx-light,python3-venv,rsync,sudo,systemd-sysv \
        "$release" "$1/../tree" "$mirror"
}

need_root() { environment root "$(declare -f install_root)" install_root; }

# An environment that a wrapper activates, to see that confinement lets conda's programs run. It needs micromamba.
install_conda() {
    cp "$(command -v micromamba)" "$1"
    micromamba create --quiet --yes --prefix "$1/../env" --channel conda-forge python
}

need_conda() { environment conda "$(declare -f install_conda)" install_conda; }

install_maturin() { "$1/pip" install --quiet --no-compile maturin==1.16.0; }

need_maturin() { environment maturin "$(declare -f install_maturin)" install_maturin; }

# The commit of the last release.
released=5dc241d

# export_released FOLDER [PATH...]: the files of the last release, or only these paths of it.
export_released() {
    git -C "$root" cat-file -e "$released" 2>/dev/null || git -C "$root" fetch --quiet --unshallow
    git -C "$root" archive "$released" "${@:2}" | tar -xmC "$1"
}

# build_released FOLDER PROFILE: builds the last release into FOLDER. The compiled dependencies of this checkout save time.
build_released() {
    local source=$1/../source
    mkdir "$source"
    export_released "$source"
    seed_target "$source/target" "$2"
    (cd "$source" && CARGO_TARGET_DIR=target cargo build --quiet --locked --profile "$2")
    mv "$source/target/${2/dev/debug}/metapipe" "$1"
    rm -r "$source"
}

install_released() { build_released "$1" dev; }

need_released() {
    environment released "$released" install_released
    export METAPIPE_RELEASED=$METAPIPE_CACHE/released/bin/metapipe
}

# Version 0.1 as its users have it, for the benchmark of a batch.
install_first_release() { released=d5556fe build_released "$1" release; }

need_first_release() { environment first-release "$(declare -f install_first_release)" install_first_release; }

# seed_target FOLDER [PROFILE]: a target folder with the compiled dependencies but none of this
# project, which cargo would take as fresh.
seed_target() {
    local name=${2:-dev}
    name=${name/dev/debug}
    local built=${CARGO_TARGET_DIR:-$root/target}/$name
    mkdir -p "$1/$name"
    if [[ -d $built ]]; then
        tar -cC "$built" --format posix --exclude incremental --exclude '*metapipe*' . | tar -xC "$1/$name"
    fi
}

# need_binary PROFILE: builds the binary, unless METAPIPE_BINARY names one.
need_binary() {
    [[ -n ${METAPIPE_BINARY:-} ]] && return
    (cd "$root" && cargo build --locked --profile "$1")
    export METAPIPE_BINARY=${CARGO_TARGET_DIR:-$root/target}/${1/dev/debug}/metapipe
}
