"""``python -m ttcpd``, for machines where the scripts folder is not on the path."""

from ttcpd.cli.main import main

if __name__ == "__main__":
    main()
