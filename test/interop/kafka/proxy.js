import {once} from 'node:events'
import {connect, createServer} from 'node:net'

export const API = {produce: 0, fetch: 1}

/**
 * Stands in front of a loopback broker, and gives its own port wherever the broker names itself.
 * After `failAfter(api, count)`, the next request of that kind beyond `count` finds the broker gone, until `recover()`.
 */
export async function startBrokerProxy(bootstrap) {
  const [host, port] = bootstrap.split(':')
  const sockets = new Set()
  let fault
  const server = createServer((client) => {
    const broker = connect(Number(port), host)
    for (const socket of [client, broker]) {
      sockets.add(socket)
      socket.on('error', () => {}).on('close', () => (client.destroy(), broker.destroy(), sockets.delete(socket)))
    }
    onFrames(client, (request) => {
      if (fault && request.readInt16BE(4) === fault.api) fault.left--
      if (fault?.left < 0) client.destroy()
      else broker.write(request)
    })
    onFrames(broker, (answer) => {
      for (let at = 0; (at = answer.indexOf(named(port), at)) >= 0; at++) named(server.address().port).copy(answer, at)
      client.write(answer)
    })
  })
  const named = (number) => Buffer.concat([Buffer.from(host), Buffer.of(0, 0, number >> 8, number & 0xff)])
  await once(server.listen(0, '127.0.0.1'), 'listening')
  return {
    bootstrap: `127.0.0.1:${server.address().port}`,
    failAfter: (api, count) => void (fault = {api, left: count}),
    recover: () => void (fault = undefined),
    async stop() {
      for (const socket of sockets) socket.destroy()
      await once(server.close(), 'close')
    },
  }
}

function onFrames(socket, take) {
  let held = Buffer.alloc(0)
  socket.on('data', (chunk) => {
    held = Buffer.concat([held, chunk])
    for (
      let length;
      held.length >= 4 && held.length >= (length = 4 + held.readUInt32BE(0));
      held = held.subarray(length)
    )
      take(held.subarray(0, length))
  })
}
