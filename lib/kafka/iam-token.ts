// A file of its own, to be loaded on first use. The signer is CommonJS, whose names a bundled `import()` loses.
import { generateAuthToken } from 'aws-msk-iam-sasl-signer-js';
import { messageOf } from '../support/errors.js';

/** Never cached: a token lasts 15 minutes at most, and no longer than the credentials that signed it. */
export async function signToken(region: string): Promise<string> {
  try {
    return (await generateAuthToken({ region })).token;
  } catch (error) {
    throw new Error(`cannot sign a token: ${messageOf(error)}`, { cause: error });
  }
}
