import { element } from './dom.js';
import { faultOf } from './images.js';

/** Puts a picture into a frame once it has loaded. It fails with the server's reason. */
export async function fillFrame(frame, src) {
  const picture = element('img', { src, alt: '' });
  const isLoaded = await new Promise((resolve) => {
    Object.assign(picture, { onload: () => resolve(true), onerror: () => resolve(false) });
  });
  if (!isLoaded) throw Object.assign(new Error('No preview'), { sentence: await faultOf(src) });
  frame.replaceChildren(picture);
}
