#!/usr/bin/env bash
# Installs any missing packages from the given lists, with apt or Homebrew.
set -euo pipefail
PATH=$PATH:/usr/sbin

any_exists() {
  local program
  for program in "$@"; do
    if [[ $program == /* ]]; then
      compgen -G "$program" >/dev/null && return
    else
      command -v "$program" >/dev/null && return
    fi
  done
  return 1
}

as_root() {
  if ((EUID == 0)); then "$@"; else sudo "$@"; fi
}

# Cablegram starts its own servers. So a temporary policy-rc.d stops apt from starting the daemons,
# and those that would start at the next boot, some of them on port 80, are disabled.
install_with_apt() {
  # shellcheck disable=SC2016
  as_root env DEBIAN_FRONTEND=noninteractive sh -ec '
    policy=/usr/sbin/policy-rc.d
    if [ ! -e $policy ]; then
      trap "rm -f $policy" EXIT
      trap "exit 1" HUP INT TERM
      printf "#!/bin/sh\nexit 101\n" >$policy
      chmod +x $policy
    fi
    apt-get update -qq || true
    apt-get install -qq -y --no-install-recommends -o DPkg::Lock::Timeout=300 "$@"
    for package; do
      if systemctl is-enabled --quiet "$package.service" 2>/dev/null; then
        systemctl disable --quiet "$package.service"
      fi
    done
  ' install "$@"
}

packages=()
formulas=()
while read -r -a fields; do
  any_exists "${fields[@]:2}" && continue
  packages+=("${fields[0]}")
  [[ ${fields[1]} == - ]] || formulas+=("${fields[1]}")
done < <(grep -hv -e '^#' -e '^$' "$@")
((${#packages[@]})) || exit 0

if command -v apt-get >/dev/null && { ((EUID == 0)) || command -v sudo >/dev/null; }; then
  echo "Installing what is missing with apt: ${packages[*]}"
  install_with_apt "${packages[@]}"
elif command -v brew >/dev/null && ((${#formulas[@]})); then
  echo "Installing what is missing with Homebrew: ${formulas[*]}"
  brew install "${formulas[@]}"
else
  echo "Some packages are missing. On Debian or Ubuntu, run this as root; elsewhere, install their equivalents:" >&2
  echo "  apt-get install ${packages[*]}" >&2
  exit 1
fi
