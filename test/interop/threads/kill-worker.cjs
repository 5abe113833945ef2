// Ends each worker thread as it is about to hand over its third piece.
/* eslint-disable @typescript-eslint/no-require-imports -- it is preloaded with --require */
const {isMainThread, MessagePort} = require('node:worker_threads')

if (!isMainThread) {
  const {postMessage} = MessagePort.prototype
  let reports = 0
  MessagePort.prototype.postMessage = function (message, ...rest) {
    if (message?.type === 'events' && ++reports === 3) process.exit(1)
    return postMessage.call(this, message, ...rest)
  }
}
