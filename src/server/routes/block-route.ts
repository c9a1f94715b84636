/** `GET /ipfs/<cid>`: the raw-block part of the IPFS trustless gateway specification. */
import type { IncomingHttpHeaders } from 'node:http'
import { bases } from 'multiformats/basics'
import { CID } from 'multiformats/cid'
import { findBlock } from '../../db/files/blocks.js'
import type { BlockSource } from '../../store/block-source.js'
import { RAW_TYPE } from '../../store/hosted/protocol.js'
import { type Answered, Refusal } from '../request/answer.js'

/** A CID with the identity hash contains its block. Clients probe a gateway with the empty one. */
const IDENTITY_HASH = 0
/** A CID's text is limited, since some bases take quadratic time to decode. */
const LONGEST_CID = 256

/** `isPrivate` keeps the block out of shared caches. */
export async function answerBlock(
  source: BlockSource,
  url: URL,
  asked: IncomingHttpHeaders,
  isPrivate: boolean,
): Promise<Answered> {
  const [name, ...rest] = url.pathname.split('/').slice(2)
  const cid = parse(name)
  const format = url.searchParams.get('format')
  if (format === null ? !asked.accept?.includes(RAW_TYPE) : format !== 'raw') {
    throw new Refusal(400, `only raw blocks are served: ask with ?format=raw or Accept: ${RAW_TYPE}`)
  }
  if (rest.join('') !== '') throw new Refusal(400, 'a raw block has no paths inside it')
  const body = cid.multihash.code === IDENTITY_HASH ? cid.multihash.digest : await findBlock(source, cid)
  if (!body) throw new Refusal(asked['cache-control']?.includes('only-if-cached') ? 412 : 404, 'no such block')

  const etag = `"${cid.toString()}.raw"`
  // Without `public`, a shared cache keeps the block only if the request needed no authorization.
  const headers = {
    etag,
    'cache-control': `${isPrivate ? 'private, ' : ''}max-age=31536000, immutable`,
    vary: 'accept, origin',
  }
  if (asked['if-none-match']?.includes(etag)) return { status: 304, headers }
  const described = {
    'content-type': RAW_TYPE,
    'content-disposition': `attachment; filename="${cid.toString()}.bin"`,
    'x-ipfs-path': `/ipfs/${cid.toString()}`,
    'x-ipfs-roots': cid.toString(),
  }
  return { status: 200, headers: { ...headers, ...described }, body }
}

function parse(text: string): CID {
  try {
    const base = Object.values(bases).find(({ prefix }) => prefix === text[0])
    if (text.length <= LONGEST_CID) return CID.parse(text, base?.decoder)
  } catch {
    // Refused below.
  }
  throw new Refusal(400, 'that is not a CID')
}
