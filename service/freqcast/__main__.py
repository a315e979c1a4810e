from freqcast.cli import main

main()
