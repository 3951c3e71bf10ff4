from operations.cli.application import main

main()
