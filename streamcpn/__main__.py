from streamcpn.cli.main import main

main()
