namespace Uzvol.Kernel.Tests.Rig;

/// <summary>A file of random bytes that stands for what a range of a volume should hold.</summary>
internal sealed class Image
{
    private readonly Machine machine;

    public Image(Sandbox sandbox, long bytes)
    {
        machine = sandbox.Machine;
        Path = sandbox.NewPath("image");
        Bytes = bytes;
        machine.Run($"head -c {bytes} /dev/urandom >{Path}");
    }

    public string Path { get; }

    public long Bytes { get; }

    public void Zero(long offset, long bytes) => machine.Run($"fallocate --punch-hole -o {offset} -l {bytes} {Path}");
}
