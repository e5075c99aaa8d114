//go:build !linux

package server

func (*joiningConn) cork(bool) {}
