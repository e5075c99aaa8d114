// Package npm is the npm registry protocol as types: names, versions, ranges,
// request paths, publish bodies and error answers. It opens no file and no socket.
//
// Every type is made by a Parse function and keeps its fields private, so
// holding a value means that it was checked. The zero value of each type is
// "none": it names nothing and matches nothing.
package npm
