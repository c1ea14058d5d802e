// Names the root serverless.yml's service after the definition, so that each definition gets a stack of its own.
// Serverless needs the name before it resolves `${param:…}`, so the parameters are read from the options.
module.exports.serviceName = async ({ options }) => {
  const { createHash } = await import('node:crypto');
  const { basename, parse, resolve } = await import('node:path');
  const parameters = [options.param ?? []].flat();
  const parameter = (name) => parameters.findLast((text) => text.startsWith(`${name}=`))?.slice(name.length + 1);
  if (parameter('service')) return parameter('service');
  if (!parameter('definition')) return 'ksml';

  const { dir, name } = parse(resolve(parameter('definition')));
  const words = `${basename(dir)}-${name}`;
  if (/^[a-z0-9]+(-[a-z0-9]+)*$/.test(words) && words.length <= 40) return `ksml-${words}`;
  const readable = words.toLowerCase().match(/[a-z0-9]+/g) ?? [];
  const digest = createHash('sha256').update(words).digest('hex').slice(0, 6);
  return ['ksml', readable.join('-').slice(0, 32), digest].join('-').replace(/-+/g, '-');
};
