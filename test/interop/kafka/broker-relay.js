import {once} from 'node:events'
import {connect, createServer} from 'node:net'

/** The requests that change something: Produce, CreateTopics and DeleteTopics. */
export const WRITES = [0, 19, 20]
export const FETCH = 1
const NAMES_BROKERS = [3, 10]

/**
 * Stands in front of a loopback broker, and names itself wherever the broker does. Once the broker has carried out a request,
 * `isLast(apiKey)` says whether to drop the answer and every connection, until `mend()`.
 */
export async function startRelay(bootstrap) {
  const [host, port] = bootstrap.split(':')
  const sockets = new Set()
  let isDown = false
  const server = createServer((client) => {
    if (isDown) return client.destroy()
    const upstream = connect(Number(port), host)
    for (const socket of [client, upstream]) {
      sockets.add(socket.setNoDelay())
      socket.on('error', () => {}).on('close', () => [client, upstream].forEach((each) => each.destroy()))
    }
    const asked = []
    onFrames(client, (frame) => (asked.push(frame.readInt16BE(4)), upstream.write(frame)))
    onFrames(upstream, (frame) => {
      const apiKey = asked.shift()
      if (apiKey === FETCH) relay.fetchedBytes += frame.length
      if (isDown || !relay.isLast(apiKey)) return client.write(NAMES_BROKERS.includes(apiKey) ? renamed(frame) : frame)
      isDown = true
      for (const socket of sockets) socket.destroy()
    })
  })
  await once(server.listen(0, '127.0.0.1'), 'listening')
  const addressOf = (number) => Buffer.concat([Buffer.from(host), Buffer.of(0, 0, number >> 8, number & 0xff)])
  const renamed = (frame) => {
    const at = frame.indexOf(addressOf(Number(port)))
    if (at >= 0) addressOf(server.address().port).copy(frame, at)
    return frame
  }
  const relay = {
    bootstrap: `127.0.0.1:${server.address().port}`,
    fetchedBytes: 0,
    isLast: /** @type {(apiKey: number) => boolean} */ (() => false),
    mend() {
      isDown = false
      relay.isLast = () => false
    },
    async stop() {
      for (const socket of sockets) socket.destroy()
      await once(server.close(), 'close')
    },
  }
  return relay
}

function onFrames(socket, take) {
  let held = Buffer.alloc(0)
  socket.on('data', (data) => {
    held = Buffer.concat([held, data])
    for (let end; held.length >= 4 && (end = 4 + held.readInt32BE(0)) <= held.length; held = held.subarray(end))
      take(held.subarray(0, end))
  })
}
