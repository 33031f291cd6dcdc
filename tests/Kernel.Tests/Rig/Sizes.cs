namespace Uzvol.Kernel.Tests.Rig;

internal static class Sizes
{
    public const long KiB = 1L << 10;
    public const long MiB = 1L << 20;
    public const long GiB = 1L << 30;
    public const long TiB = 1L << 40;
}
