from fem_defrost.cli import main

main()
