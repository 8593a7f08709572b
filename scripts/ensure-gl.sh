#!/bin/sh
# Sees to it that the given Python can open a GL device: installs Mesa's EGL if that needs no
# password, and otherwise prints the command that would.
set -u
python=$1
has_gl() { "$python" -c 'import gpuquat; gpuquat.Device()' 2>/dev/null; }
has() { command -v "$1" >/dev/null 2>&1; }

has_gl && exit 0
if has apt-get; then
    install='apt-get update && apt-get install -y libegl1 libegl-mesa0 libgl1 libgl1-mesa-dri'
elif has dnf; then
    install='dnf install -y mesa-libEGL mesa-libGL mesa-dri-drivers'
elif has pacman; then
    install='pacman -S --noconfirm --needed mesa libglvnd'
else
    exec "$python" -m gpuquat doctor
fi

if [ "$(id -u)" = 0 ]; then
    sh -c "$install"
elif has sudo && sudo -n true 2>/dev/null; then
    sudo sh -c "$install"
else
    printf "OpenGL is missing. Run this, and then make again:\n\n    sudo sh -c '%s'\n\n" "$install" >&2
    exit 1
fi
has_gl || exec "$python" -m gpuquat doctor
