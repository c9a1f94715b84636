/** Sends a long run of bytes in parts, from wherever the server has got to. */
import { NO_BYTES } from '../../base/bytes.js'
import { type Client, TooLarge } from './client.js'
import { PART_ROUTE, type PartAnswer, type PartRequest } from './protocol.js'

/** `read` gives up to `length` bytes from `offset`, and fewer only at the end. Returns the server's last answer. */
export async function upload(
  client: Client,
  subject: Pick<PartRequest, 'upload' | 'linkedFrom'>,
  read: (offset: number, length: number) => Promise<Uint8Array>,
): Promise<PartAnswer> {
  let { header: answer } = await client.post<PartAnswer>(PART_ROUTE, { ...subject, offset: 0 }, [NO_BYTES])
  while (!answer.isDone && answer.refusal === undefined) {
    const [{ offset }, length] = [answer, client.partBytes]
    const bytes = await read(offset, length)
    const request: PartRequest = { ...subject, offset, isLast: bytes.length < length }
    try {
      answer = (await client.post<PartAnswer>(PART_ROUTE, request, [bytes])).header
    } catch (error) {
      if (!(error instanceof TooLarge)) throw error
    }
  }
  return answer
}
