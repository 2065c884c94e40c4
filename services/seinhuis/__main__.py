from seinhuis.cli.main import main

main()
