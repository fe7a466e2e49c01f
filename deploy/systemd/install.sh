#!/bin/sh
# Builds this source tree into /opt/perigee, and runs it as a service. Run it as root, and again to upgrade.
set -eu
umask 022

source=$(cd "$(dirname "$0")/../.." && pwd)
[ "$(id -u)" = 0 ] || { echo 'Run this as root.' >&2 && exit 1; }
# The service sees no home folder, and so no Node of a version manager.
PATH=/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin
node -e 'const [major, minor] = process.versions.node.split("."); process.exit(major * 1000 + +minor < 20019 ? 1 : 0)' ||
  { echo 'Node 20.19 or later is needed, in /usr/bin or /usr/local/bin.' >&2 && exit 1; }

# Beside the running release, so that a build which fails leaves that one serving.
rm -rf /opt/perigee.new
mkdir -p /opt/perigee.new
cd "$source"
cp -R .npmrc LICENSE apps libs nest-cli.json scripts package*.json tsconfig*.json /opt/perigee.new
cd /opt/perigee.new
npm ci --include=dev --ignore-scripts --no-audit --no-fund
sh "$source/deploy/build.sh"
chmod -R a+rX .
cd /

id perigee >/dev/null 2>&1 ||
  useradd --system --user-group --home-dir /var/lib/perigee --shell /usr/sbin/nologin perigee
install -d -m 0750 -g perigee /etc/perigee
[ -e /etc/perigee/perigee.env ] || install -m 0600 /dev/null /etc/perigee/perigee.env
install -m 0644 "$source/deploy/systemd/perigee.service" /etc/systemd/system/
systemctl daemon-reload

systemctl stop perigee
rm -rf /opt/perigee
mv /opt/perigee.new /opt/perigee
ln -sf /opt/perigee/dist/apps/cli/src/main.cjs /usr/local/bin/perigee
systemctl enable perigee
systemctl start perigee
