/** Sends a long run of bytes in parts, from wherever the server has got to. */
import { NO_BYTES } from '../../base/bytes.js'
import { corrupt } from '../../base/errors.js'
import { type Client, type Message, TooLarge } from './client.js'
import { PART_ROUTE, type PartAnswer, type PartRequest } from './protocol.js'
import { isCount } from './sent-writes.js'

/** `read` gives up to `length` bytes from `offset`, and fewer only at the end. Returns the server's last answer. */
export async function upload(
  client: Client,
  subject: Pick<PartRequest, 'upload' | 'linkedFrom'>,
  read: (offset: number, length: number) => Promise<Uint8Array>,
  onProgress?: () => void,
): Promise<PartAnswer> {
  let answer = await sendPart(client, { ...subject, offset: 0 })
  while (!answer.isDone && answer.refusal === undefined) {
    const [{ offset }, length] = [answer, client.partBytes]
    const bytes = await read(offset, length)
    const request: PartRequest = { ...subject, offset, isLast: bytes.length < length }
    try {
      answer = await sendPart(client, request, bytes)
      onProgress?.()
    } catch (error) {
      if (!(error instanceof TooLarge)) throw error
    }
  }
  return answer
}

export function sendPart(client: Client, request: PartRequest, bytes: Uint8Array = NO_BYTES): Promise<PartAnswer> {
  return client.post(PART_ROUTE, request, [bytes], ({ header }: Message<PartAnswer>) => {
    const { offset, isDone = false, refusal = '' } = header
    if (isCount(offset) && typeof isDone === 'boolean' && typeof refusal === 'string') return header
    throw corrupt('its header is not that of a part')
  })
}
