using Uzvol.Spl.Disks;

namespace Uzvol.Spl.Tests;

public sealed class DiskContentsTests : IDisposable
{
    private readonly Scratch _scratch = new();

    public void Dispose() => _scratch.Dispose();

    [Theory]
    [InlineData("mkfs.ext2 -q $0", "an ext2 filesystem")]
    [InlineData("mkfs.ext3 -q $0", "an ext3 filesystem")]
    [InlineData("mkfs.ext4 -q $0", "an ext4 filesystem")]
    [InlineData("mkfs.xfs -q $0", "an XFS filesystem")]
    [InlineData("mkswap $0", "swap space")]
    [InlineData("parted -s $0 mklabel gpt", "a GPT partition table")]
    [InlineData("parted -s $0 mklabel msdos", "an MBR partition table")]
    public void WhatARealToolMadeIsNamedAndOnceWipedIsGoneForWipefsToo(string make, string name)
    {
        string path = _scratch.NewFile(320 << 20);
        Shell(make, path);
        Assert.Equal(name, DiskContents.Probe(path));

        using (var disk = FileDisk.Open(path))
            DiskContents.Wipe(disk);

        Assert.Null(DiskContents.Probe(path));
        Assert.Equal("", Shell("wipefs --no-act $0", path));
    }

    [Theory]
    [InlineData(0)]
    [InlineData(511)]
    [InlineData(1100)]
    [InlineData(1 << 20)]
    public void NoiseOfAnySizeIsNothingAndIsNotTouched(int bytes)
    {
        byte[] noise = new byte[bytes];
        new Random(1).NextBytes(noise);
        string path = _scratch.NewFile(0);
        File.WriteAllBytes(path, noise);

        Assert.Null(DiskContents.Probe(path));
        using (var disk = FileDisk.Open(path))
            DiskContents.Wipe(disk);
        Assert.Equal(noise, File.ReadAllBytes(path).AsSpan());
    }

    private static string Shell(string script, string path)
    {
        using var shell = new Child("bash", "-c", $"PATH=$PATH:/usr/sbin:/sbin; {script} 2>&1", path);
        string output = shell.Process.StandardOutput.ReadToEnd();
        Assert.True(shell.WaitForExit() == 0, output);
        return output;
    }
}
