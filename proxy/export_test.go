package proxy

import (
	"io"
	"os"
)

// WriteCacheThrough lets a test stand between the tarball cache and its files. Call it before any request.
func (g *Gateway) WriteCacheThrough(sink func(*os.File) io.Writer) { g.tarballs.disk.sink = sink }
