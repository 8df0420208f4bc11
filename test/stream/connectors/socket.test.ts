import { once } from 'node:events'
import { createServer } from 'node:net'
import { socket } from 'millrace'
import { expect, test } from 'vitest'
import { recordsOf } from './scratch.js'

async function listen(onConnection?) {
  const server = createServer(onConnection).listen(0, '127.0.0.1')
  await once(server, 'listening')
  return { server, address: `127.0.0.1:${server.address().port}` }
}

test('gives whole lines and characters, and ends when the peer closes', async () => {
  const { server, address } = await listen(async (connection) => {
    connection.setNoDelay()
    for (const byte of Buffer.from('鯨 one\r\n\ntwo')) {
      await new Promise((resolve) => connection.write(Buffer.of(byte), () => setTimeout(resolve, 1)))
    }
    connection.end()
  })
  expect(await recordsOf(socket(address))).toEqual(['鯨 one', '', 'two'])
  server.close()
})

test('says so when nothing listens', async () => {
  const { server, address } = await listen()
  await once(server.close(), 'close')
  await expect(recordsOf(socket(address))).rejects.toMatchObject({
    failure: { kind: 'input', message: expect.stringContaining(`Nothing is listening on ${address}`) },
  })
})

test.each(['9000', 'host:0', 'host:70000', 'http://host:1'])('refuses the address %s', (address) => {
  expect(() => socket(address)).toThrow('HOST:PORT')
})
