using System.Net.Sockets;
using System.Xml.Linq;
using Uzvol.Cli.Tests.Rig;
using Uzvol.Params.Tests;

namespace Uzvol.Cli.Tests.Packaging;

/// <summary>Stages out/uzvol and opens out/uzvol_*.deb, which <c>make test</c> builds first.</summary>
public sealed class InstallTests : CommandTest
{
    private static readonly string Version =
        XDocument.Load(Checkout.File("Directory.Build.props")).Descendants("Version").Single().Value;

    private static readonly string Package = Checkout.File($"out/uzvol_{Version}_amd64.deb");

    private readonly Links _shell;

    public InstallTests() => _shell = MakeLinks();

    private string Stage => Scratch["staged root"];

    [Fact]
    public void ProgramAndItsLinksRunFromTheDefaultPrefix()
    {
        Make("install");
        Run("pool create tank", Scratch.Disk("a"));

        Assert.Equal($"uzvol {Version}", InStage("env -i usr/local/sbin/uzvol --version"));
        Assert.Equal("tank\tfilesystem", InStage("usr/local/lib/uzvol/bin/zfs list -Ho name,type"));
        Assert.Equal("tank\tONLINE", InStage("usr/local/lib/uzvol/bin/zpool list -Ho name,health"));
        Assert.Equal("uzvol", InStage("ls usr/local/sbin"));
    }

    [Theory]
    [InlineData("uzvol version")]
    [InlineData("zfs version")]
    [InlineData("zfs --version")]
    [InlineData("zpool version")]
    [InlineData("zpool -V")]
    public void EveryNameGivesTheVersion(string line) =>
        Assert.Equal($"uzvol {Version}", _shell.Run($"PATH=$PATH:'{AppContext.BaseDirectory}' {line}"));

    [Fact]
    public void InstalledFilesNameTheirPrefix()
    {
        Make("install PREFIX=/opt/uz/");

        Assert.Equal("etc\nopt", InStage("ls"));
        Assert.Contains("ExecStart=/opt/uz/sbin/uzvol serve", InStage("cat opt/uz/lib/systemd/system/uzvol.service"));
        Assert.Contains("/opt/uz/lib/uzvol/bin", InStage("zcat opt/uz/share/man/man8/uzvol.8.gz"));
        Assert.Equal("", InStage("! grep -rIlE '/usr/(sbin|lib)/uzvol|staged root' opt/uz/lib"));
    }

    [Theory]
    [InlineData("relative")]
    [InlineData("/with space")]
    public void PrefixThatAUnitCannotNameIsRefused(string prefix)
    {
        var outcome = _shell.Try(MakeLine($"install PREFIX='{prefix}'"));

        Assert.NotEqual(0, outcome.Code);
        Assert.StartsWith($"install: PREFIX={prefix}: must be an absolute path", outcome.Errors);
        Assert.False(Path.Exists(Stage));
    }

    [Fact]
    public void ConfigOutlastsReinstallAndIsAllThatUninstallLeaves()
    {
        Make("install");
        InStage($"cmp etc/uzvol/uzvol.conf '{Checkout.File("configs/uzvol.conf")}' && test -d etc/uzvol/conf.d");
        InStage("echo zvol_threads=3 >etc/uzvol/uzvol.conf");

        Make("install");
        Make("uninstall");

        Assert.Equal("zvol_threads=3", InStage("cat etc/uzvol/uzvol.conf"));
        Assert.Equal("./etc/uzvol/uzvol.conf", InStage("find . ! -type d -o -path './usr/*uzvol*'"));
    }

    [Fact]
    public void PackageHoldsWhatInstallDoesOwnedByRoot()
    {
        const string ListTree = "find . -printf '%p %M %l\\n' | sort";
        Make("install PREFIX=/usr");
        InStage("install -m 644 /dev/null usr/share/doc/uzvol/changelog.gz");

        var unpacked = _shell.Run($"cd {Scratch.Folder} && dpkg-deb -x '{Package}' deb && cd deb && {ListTree}");

        Assert.Equal(InStage(ListTree), unpacked);
        Assert.Contains("./usr/lib/udev/rules.d/60-uzvol.rules -rw-r--r--", unpacked);
        Assert.Equal("ublk_drv", _shell.Run($"cat {Scratch["deb"]}/usr/lib/modules-load.d/uzvol.conf"));
        Assert.Equal($"uzvol {Version}", _shell.Run($"env -i {Scratch["deb"]}/usr/sbin/uzvol version"));
        Assert.Equal("root/root", _shell.Run($"dpkg-deb -c '{Package}' | cut -d ' ' -f 2 | sort -u"));
    }

    [Fact]
    public void PackageNeedsOnlyTheCLibraryAndKeepsAnEditedConfig()
    {
        Assert.Equal(Version, _shell.Run($"dpkg-deb -f '{Package}' Version"));
        Assert.Matches(@"^libc6 \(>= [0-9.]+\)$", _shell.Run($"dpkg-deb -f '{Package}' Depends"));
        Assert.Equal("/etc/uzvol/uzvol.conf", _shell.Run($"dpkg-deb -I '{Package}' conffiles"));
    }

    [Fact]
    public void CopyrightNamesEveryLibraryOfTheProduct()
    {
        var copyright = File.ReadAllText(Checkout.File("packaging/copyright"));
        var libraries = Directory.GetFiles(Checkout.File("src"), "*.csproj", SearchOption.AllDirectories)
            .SelectMany(project => XDocument.Load(project).Descendants("PackageReference"))
            .Select(reference => reference.Attribute("Include")!.Value)
            .Where(name => !name.StartsWith("Microsoft.", StringComparison.Ordinal))
            .ToList();

        Assert.NotEmpty(libraries);
        Assert.All(libraries, library => Assert.Contains(library, copyright));
    }

    [Fact]
    public void RemovalIsRefusedWhileAnNbdClientIsConnected()
    {
        var check = $"UZVOL_ZVOL_LINK_DIR={Scratch["links"]} '{Checkout.File("packaging/check-idle")}'";
        _shell.Run(check);

        using var client = new Socket(AddressFamily.Unix, SocketType.Stream, ProtocolType.Unspecified);
        client.Connect(new UnixDomainSocketEndPoint($"{Server.RunDir}/nbd.sock"));
        client.Receive(new byte[1]);

        var outcome = _shell.Try(check);
        Assert.Equal(1, outcome.Code);
        Assert.StartsWith($"cannot remove uzvol: an NBD client is connected to {Server.RunDir}/", outcome.Errors);
    }

    private void Make(string arguments) => _shell.Run(MakeLine(arguments));

    // The umask must not show in what is installed.
    private string MakeLine(string arguments) =>
        $"umask 077 && env -u MAKEFLAGS -u MAKELEVEL -u PREFIX make -s -C '{Checkout.File("")}' -o out/uzvol " +
        $"DESTDIR='{Stage}' {arguments}";

    private string InStage(string line) => _shell.Run($"cd '{Stage}' && {line}");
}
