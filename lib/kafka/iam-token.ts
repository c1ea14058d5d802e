// This file is loaded on first use, since the signer brings much of the AWS SDK with it.
import { generateAuthToken } from 'aws-msk-iam-sasl-signer-js';
import { messageOf } from '../support/errors.js';

/** A token is never cached, since it lasts 15 minutes at most, and no longer than its credentials. */
export async function signToken(region: string): Promise<string> {
  try {
    return (await generateAuthToken({ region })).token;
  } catch (error) {
    throw new Error(`cannot sign a token: ${messageOf(error)}`, { cause: error });
  }
}
