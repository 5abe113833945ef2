// Empty MySQL 8 and PostgreSQL servers on loopback, which log their changes.
// `mysqld`, `initdb` and `postgres` must be on the PATH.
import {execFileSync, spawn} from 'node:child_process'
import {once} from 'node:events'
import {chmodSync, mkdtempSync, rmSync} from 'node:fs'
import {tmpdir} from 'node:os'
import {join} from 'node:path'
import {freeAddresses} from '../../kafka/broker.js'

// Neither server runs as root.
const NOBODY = process.getuid() === 0 ? {uid: 65534, gid: 65534} : {}

export async function startDatabases() {
  const directory = mkdtempSync(join(tmpdir(), 'statectl-databases-'))
  chmodSync(directory, 0o777)
  const ports = Object.values(await freeAddresses(['mysql', 'postgres'])).map((address) => address.split(':')[1])
  const options = {...NOBODY, cwd: directory}
  const mysql = ['--no-defaults', `--datadir=${directory}/mysql`]
  execFileSync('mysqld', [...mysql, '--initialize-insecure'], {...options, stdio: 'pipe'})
  execFileSync('initdb', ['-D', 'postgres', '-U', 'postgres', '-A', 'trust', '--no-sync'], options)
  const servers = [
    spawn(
      'mysqld',
      [
        ...[...mysql, '--bind-address=127.0.0.1', `--port=${ports[0]}`, `--socket=${directory}/socket`, '--mysqlx=0'],
        ...['--gtid-mode=ON', '--enforce-gtid-consistency', '--default-time-zone=+00:00'],
      ],
      options,
    ),
    spawn('postgres', ['-D', 'postgres', '-h', '127.0.0.1', '-p', ports[1], '-k', '', '--wal-level=logical'], options),
  ]
  await Promise.all(servers.map(untilReady))
  const stop = async () => {
    await Promise.all(servers.map((server) => (server.kill('SIGQUIT'), once(server, 'exit'))))
    rmSync(directory, {recursive: true, force: true})
  }
  return {ports, stop}
}

function untilReady(server) {
  let log = ''
  return new Promise((resolve, reject) => {
    server.stderr.on('data', (chunk) => /ready (for|to accept) connections/.test((log += chunk)) && resolve())
    server.on('exit', () => reject(new Error(`${server.spawnfile} did not start\n${log}`)))
  })
}
