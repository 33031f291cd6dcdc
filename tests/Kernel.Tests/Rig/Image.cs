namespace Uzvol.Kernel.Tests.Rig;

/// <summary>A file of random bytes that stands for what a range of a volume should hold.</summary>
internal sealed class Image
{
    private readonly Machine _machine;

    public Image(Sandbox sandbox, long bytes)
    {
        _machine = sandbox.Machine;
        Path = sandbox.NewPath("image");
        Bytes = bytes;
        _machine.Run($"head -c {bytes} /dev/urandom >{Path}");
    }

    public string Path { get; }

    public long Bytes { get; }

    public void Zero(long offset, long bytes) => _machine.Run($"fallocate --punch-hole -o {offset} -l {bytes} {Path}");
}
