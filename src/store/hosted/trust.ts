import { invalidArgument, ProofError } from '../../base/errors.js'
import { checkCallback } from '../../base/options.js'
import { type Digest, parseRoot } from '../../codec/digest.js'
import { checkWholeNumber } from '../../http/options.js'
import { describeHead, parseHead, printHead, type RemoteHead, signedBy, type SignedHead } from './head.js'
import { checkPublicKey } from './keys.js'
import type { PublishedHead, TrustOptions } from './options.js'

export async function checkHead(
  text: string,
  { publicKey, minSequence }: Pick<TrustOptions, 'publicKey' | 'minSequence'>,
): Promise<PublishedHead> {
  // Without a key, any head would be accepted.
  const trust = new Trust({ publicKey: checkPublicKey(publicKey), minSequence })
  const head = parseHead(text, 'the text')
  await trust.accept(head)
  return describeHead(head as SignedHead)
}

/** Decides which heads to believe, and remembers the newest so that a server cannot go back. */
export class Trust {
  /** The one root to read, if the caller has named it. */
  readonly root: Digest | undefined
  readonly publicKey: string | undefined
  readonly #minSequence: number
  readonly #onHead: TrustOptions['onHead']
  #newest: SignedHead | undefined

  constructor({ root, publicKey, minSequence, onHead }: TrustOptions) {
    if (root !== undefined && publicKey !== undefined) throw invalidArgument('give a root or a public key, not both')
    if (publicKey === undefined && (minSequence !== undefined || onHead !== undefined)) {
      throw invalidArgument('only a signed head has a sequence to rely on, so give the public key too')
    }
    checkCallback('onHead', onHead)
    this.root = root === undefined ? undefined : parseRoot(root)
    this.publicKey = publicKey === undefined ? undefined : checkPublicKey(publicKey)
    this.#minSequence = checkWholeNumber('minSequence', minSequence ?? 0)
    this.#onHead = onHead
  }

  /** Throws unless the head may be followed. Without a key, any may. A refusal changes nothing. */
  async accept(head: RemoteHead, name?: string): Promise<void> {
    if (this.publicKey === undefined || (this.#newest && printHead(head) === printHead(this.#newest))) return
    const signed = await signedBy(head, this.publicKey)
    const subject = name === undefined ? 'the head' : `the head at ${name}`
    if (!signed) {
      const problem = head.signature === undefined ? 'is not signed' : 'was not signed with this key, or was altered'
      throw new ProofError('BAD_SIGNATURE', `${subject} ${problem}`)
    }
    const lowest = this.#newest?.sequence ?? this.#minSequence
    if (signed.sequence < lowest) {
      throw new ProofError('STALE_HEAD', `${subject} has sequence ${signed.sequence}, older than ${lowest}`)
    }
    if (signed.sequence === this.#newest?.sequence) {
      throw new ProofError('STALE_HEAD', `${subject} differs from the one already seen at sequence ${lowest}`)
    }
    this.#newest = signed
    this.#onHead?.(describeHead(signed))
  }
}
