// This file keeps "./..." out of node_modules. There is no Go code here.
module clients

go 1.26.0
